import socket
from pathlib import Path

import pytest

from ictus_service import server as serving
from ictus_service.errors import SettingsError
from ictus_service.settings import Settings, load_settings, settings_from
from ictus_service.tokens import Keyring, create_token, revoke_token
from ictus_signals.errors import IctusError


def test_flags_beat_the_environment_which_beats_the_file(tmp_path, monkeypatch):
    config = tmp_path / "ictus.toml"
    config.write_text('port = 1\nmax_streams = 1\nclip_days = 1\nmodels = ["a.ictus"]', encoding="utf-8-sig")
    for name, value in {"PORT": "2", "MAX_STREAMS": "2", "LSL": "a=b, c=d", "URL": "not a setting"}.items():
        monkeypatch.setenv(f"ICTUS_{name}", value)
    settings = load_settings(config, port=3, host=None, models=[])
    assert (settings.port, settings.max_streams, settings.clip_days) == (3, 2, 1)
    assert (settings.lsl, settings.models, settings.host) == (["a=b", "c=d"], [tmp_path / "a.ictus"], "127.0.0.1")
    assert (settings_from(port=4).port, settings_from().lsl) == (4, [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("prot = 1", "prot: no such setting"),
        ("port = 70000", "port"),
        ("port = ", "not TOML"),
        ('lsl = ["amp"]', "STREAM=NAME"),
        ('tls_key = "key.pem"', "--tls-cert"),
        ('webhooks = ["http://127.0.0.1/"]', "ICTUS_WEBHOOK_SECRET"),
        ('webhooks = [{url = "http://127.0.0.1/", secret = "hunter2"}]', "16 bytes"),
        ('webhooks = ["file:///hunter2"]', "http"),
    ],
)
def test_bad_settings_name_their_cause_and_quote_no_value(tmp_path, text, cause):
    (config := tmp_path / "ictus.toml").write_text(text)
    with pytest.raises(SettingsError, match=cause) as error:
        load_settings(config)
    assert "hunter2" not in str(error.value)


def test_every_setting_is_in_the_manual():
    manual = (Path(__file__).parents[2] / "docs" / "reference" / "settings.md").read_text()
    assert [name for name in Settings.model_fields if f"`{name}`" not in manual] == []


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1", "ward.invalid"])
def test_service_refuses_to_listen_beyond_loopback_without_tokens(tmp_path, monkeypatch, host):
    # Should the check ever fail, nothing is bound all the same.
    monkeypatch.setattr(serving, "bind", lambda settings: pytest.fail("it would have listened"))
    settings, tokens = settings_from(host=host, state=tmp_path), tmp_path / "tokens.json"
    with pytest.raises(SettingsError, match="ictus token create"):
        serving.run(settings)
    create_token(tokens, "ward", ["view"])
    serving.check_exposure(settings, Keyring(tokens))
    revoke_token(tokens, "ward")
    with pytest.raises(SettingsError, match="no tokens"):
        serving.run(settings)


def test_service_stays_closed_when_its_tokens_are_damaged_or_gone(tmp_path):
    token = create_token(path := tmp_path / "tokens.json", "ward", ["view"])
    keyring = Keyring(path)
    path.write_text("{")
    keyring.refresh()
    assert (keyring.identify(token).name, keyring.identify(None)) == ("ward", None)
    with pytest.raises(SettingsError, match="damaged"):
        Keyring(path)
    path.unlink()
    keyring.refresh()
    assert keyring.identify(token) is keyring.identify(None) is None


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"models": ["missing.ictus"]}, "missing.ictus"),
        ({"lsl": ["amp=nobody"]}, "no model 'nobody'"),
        ({"lsl_markers": ["amp=marks"]}, "no --lsl attaches"),
        ({"tls_cert": __file__}, "PEM"),
        ({"state": __file__}, "is a file"),
    ],
)
def test_service_that_cannot_start_says_why(tmp_path, values, cause):
    with (
        pytest.raises(IctusError, match=cause),
        serving.running(settings_from(**{"state": tmp_path, "port": 0} | values)),
    ):
        pass


def test_port_in_use_and_database_that_cannot_be_opened_are_explained(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(SettingsError, match="another --port"):
        serving.run(settings_from(state=tmp_path, port=taken.getsockname()[1]))
    (tmp_path / "alerts.sqlite").mkdir()
    with pytest.raises(SettingsError, match="restore a backup"), serving.running(settings_from(state=tmp_path, port=0)):
        pass
