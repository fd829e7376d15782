from playwright.sync_api import expect

from ictus.sdk import Client
from tests.support.server import Server, until
from tests.support.teaching import TRAINING_S, open_bed, play

BED = "<u>bed #7"


def panel(page, name):
    return page.get_by_role("region", name=name, exact=True)


def test_missed_seizure_is_marked_learnt_compared_and_adopted_and_the_next_is_found(open_page, tmp_path):
    patience = dict.fromkeys(("signal_lost_s", "behind_s"), 3600)
    with (
        Server(tmp_path / "state", **patience) as server,
        Client(server.url) as client,
        open_bed(client, BED) as stream,
    ):
        # `adaptive` misses the first, which comes while it learns the background.
        play(stream, 1000, [(4, 14), (600, 20)], take=1)
        (alert,) = client.alerts(kind="seizure")
        assert 600 < alert["alarm_s"] < 610
        client.review(alert["id"], "confirmed", onset_s=600, offset_s=620)
        client.mark(BED, 4, duration_s=14)

        page = open_page(url=server.url)
        page.get_by_role("link", name=BED).first.click()
        expect(page.locator(".hint")).to_contain_text("no model has learnt from 2 confirmed seizures")
        page.get_by_role("link", name="Train on this patient").click()
        page.get_by_label("Add recordings").wait_for(state="attached")
        page.get_by_text("From before the stay").click()
        page.get_by_label("Add recordings").set_input_files({"name": "a b.txt", "mimeType": "", "buffer": b"1" * 2**21})
        expect(page.locator(".added")).to_contain_text("a b.txt2 MB")
        page.get_by_role("button", name="Delete a b.txt").click()
        expect(page.locator(".added")).to_have_count(0)

        page.get_by_role("button", name="Train on this patient").click()
        page.get_by_role("button", name="Cancel").click()
        expect(panel(page, "Train")).to_contain_text("cancelled it")
        page.get_by_role("button", name="Train on this patient").click()
        expect(page.get_by_role("progressbar")).to_be_visible()
        comparison = panel(page, "Comparison")
        expect(comparison.get_by_role("row", name="Seizures found")).to_contain_text(
            "1 of 22 of 2", timeout=1000 * TRAINING_S
        )
        expect(comparison.get_by_role("row").filter(has_text="Missed")).to_contain_text("Found after")
        expect(comparison).to_contain_text("too little to estimate a rate of false alarms")
        expect(page.locator(".hint")).to_have_count(0)
        assert server.stream(BED)["model"] == "adaptive"

        comparison.locator(".point", has_text="Threshold 0.9:").dispatch_event("click")
        expect(comparison.get_by_role("row", name="Threshold").first).to_contain_text("0.810.9")
        page.get_by_role("button", name="Run in shadow").click()
        expect(panel(page, "Shadow")).to_contain_text("at 0.9")
        until(lambda: play(stream, 1, take=2) or client.shadow(BED)["judged_s"])
        play(stream, 60, [(10, 20)], take=3)
        expect(panel(page, "Shadow")).to_contain_text("1 would-be alarm")
        expect(panel(page, "Shadow").get_by_role("link", name="Alert, not reviewed")).to_be_visible()

        page.get_by_label("Candidate's threshold").fill("5")
        page.get_by_role("button", name="Adopt").click()
        expect(panel(page, "Models of this stay").get_by_role("row").nth(1)).to_contain_text("at 0.45anonymousIn use")
        expect(panel(page, "Shadow")).to_have_count(0)
        expect(comparison).to_contain_text("Earlier: adaptive")
        onset_s = server.stream(BED)["next_sample"] / 128 + 5
        play(stream, 60, [(5, 14)], take=4)
        latest = next(client.alerts(kind="seizure"))
        assert (latest["model"].startswith("u-bed-7-v1"), 0 < latest["alarm_s"] - onset_s < 4) == (True, True)
        expect(page.locator("#attention li").first).to_contain_text("Seizure")

        page.get_by_role("button", name="Go back to adaptive").click()
        expect(panel(page, "Models of this stay").get_by_role("row").nth(1)).to_contain_text(
            "adaptive at its own threshold"
        )
        assert page.locator("u").count() == 0
