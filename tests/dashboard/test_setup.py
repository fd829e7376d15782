import numpy as np
from playwright.sync_api import expect

from ictus_service.tokens import create_token, revoke_token
from tests.support.browser import visit
from tests.support.lsl import amplifier, unique
from tests.support.server import Server, bearer


def test_bed_is_set_up_without_a_terminal_and_a_revoked_token_is_noticed(
    browser, tmp_path, model_path, patient, seizure_signal
):
    def sign_in(token):
        page.get_by_label("Token").fill(token)
        page.get_by_role("button", name="Sign in").click()

    def upload(name, content):
        page.get_by_label("Model file").set_input_files({"name": name, "mimeType": "", "buffer": content})
        page.get_by_role("button", name="Upload").click()

    tokens = {role: create_token(tmp_path / "tokens.json", role, [role]) for role in ("ingest", "view", "admin")}
    name = unique("amplifier")
    with (
        Server(tmp_path, signal_lost_s=3600) as server,
        visit(browser, f"{server.url}/#/setup") as page,
        amplifier(name, patient.info.channels, host="room-1"),
        amplifier(name, [*patient.info.channels, "Trig1"], host="room-2") as outlet,
    ):
        sign_in(tokens["ingest"])
        expect(page.get_by_text("This token may only send samples")).to_be_visible()
        sign_in(tokens["admin"])

        upload("damaged.ictus", b"not a model")
        expect(page.get_by_role("region", name="Models").get_by_role("alert")).to_contain_text("damaged")
        upload("p07.ictus", model_path.read_bytes())
        expect(page.locator("details[open]")).to_contain_text("Trained on3 seizures")
        assert tokens["admin"] not in page.evaluate("document.cookie + JSON.stringify([localStorage, sessionStorage])")

        page.get_by_role("button", name="Find LSL streams").click()
        page.get_by_label("Source").select_option(f"{name}@room-2")
        page.get_by_label("Bed").fill("bed 7")
        page.get_by_role("combobox", name="Model").select_option("p07")
        page.get_by_text("More options").click()
        page.get_by_label("Channels to leave out").fill("Trig1")
        page.get_by_label("Size of one count").fill("0.5")
        page.get_by_label("Codes of a seizure").fill("17, 18")
        page.get_by_label("Labels to rename").fill("LH4 = LH04")
        page.get_by_label("The outlet's id").select_option("Is new at each start")
        page.get_by_label("Its signal").select_option("Plays a recording")
        page.get_by_role("button", name="Attach").click()
        outlet.wait().push(np.pad(2 * seizure_signal, ((0, 0), (0, 1))), 0, 14_000, origin=1000.0)
        expect(page.get_by_role("row", name=f"bed 7 {name} p07 Seizure room-2")).to_be_visible()
        page.get_by_label("Calm until it falls").fill("2.5")
        page.get_by_role("button", name="Set", exact=True).click()
        expect(page.get_by_text("It falls after 2.5 s of calm, as the ward has set")).to_be_visible()
        attached = server.http.get("/v1/streams/bed 7", headers=bearer(tokens["admin"])).json()["lsl"]
        assert (attached["unit"], attached["exclude"], [*attached["codes"]]) == ("0.5 uV", ["Trig1"], ["17", "18"])
        assert (attached["any_source_id"], attached["replay"], attached["rename"]) == (True, True, {"LH4": "LH04"})

        page.get_by_role("button", name="Sign out").click()
        expect(page.get_by_label("Token")).to_be_visible()
        expect(page.locator("#attention li, #lost:visible")).to_have_count(0)
        sign_in(tokens["view"])
        expect(page.get_by_text("needs an admin token")).to_be_visible()
        revoke_token(tmp_path / "tokens.json", "view")
        expect(page.locator("#lost")).to_contain_text("Sign in again")
