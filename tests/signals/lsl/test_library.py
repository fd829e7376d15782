import pytest

from ictus_signals import lsl
from ictus_signals.lsl.library import configuration


@pytest.fixture
def user_file(tmp_path, monkeypatch):
    """A file for `configuration` to read. liblsl never sees it."""
    monkeypatch.setenv("LSLAPICFG", str(path := tmp_path / "lsl.cfg"))
    return path


def test_users_settings_are_kept_without_comments_and_peers_are_added(user_file):
    user_file.write_text("\ufeff# mine\n[multicast]\nResolveScope = machine ; here\n[lab]\nKnownPeers = {127.0.0.1}\n")
    assert configuration(["127.0.0.2", "127.0.0.1"]) == (
        "[multicast]\nResolveScope = machine\n[lab]\nKnownPeers = {127.0.0.1, 127.0.0.2}\n[log]\nlevel = -3\n"
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[lab]\nKnownPeers = {a}\nKnownPeers = {b}", "line 3: KnownPeers is set twice"),
        ("[lab]\nKnownPeers", "line 2"),
        ("IPv6 = disable", "line 1"),
        ("[multicast]\nResolveScope = here", "cannot be 'here'"),
        ("[ports]\nPortRange = many", "line 2: PortRange cannot be"),
    ],
)
def test_faulty_configuration_is_refused_before_liblsl_can_fall_back_to_multicast(user_file, text, cause):
    user_file.write_text(text)
    with pytest.raises(lsl.LslError, match=cause):
        configuration([])


def test_configuration_that_is_named_but_missing_is_refused(user_file):
    with pytest.raises(lsl.LslError, match="LSLAPICFG"):
        configuration([])


@pytest.mark.parametrize("peer", ["", "a, b", "a}\n[multicast]"])
def test_peer_must_be_one_host(peer):
    with pytest.raises(lsl.LslError, match="not a host name"):
        lsl.configure(known_peers=[peer])


@pytest.mark.parametrize("text", ["seizure", "Seizure onset", "sz_foc_a", "onset", "SeizureStart", "SZ 3"])
def test_onset_markers_are_recognised(text):
    assert lsl.is_onset_marker(text)


@pytest.mark.parametrize(
    "text", ["seizure end", "sz_offset", "SeizureEnd", "eyes open", "stimulus onset", "no seizure"]
)
def test_other_markers_are_not(text):
    assert not lsl.is_onset_marker(text)
