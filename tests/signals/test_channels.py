import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictus_signals.channels import format_labels, is_eeg_type, looks_like_eeg, match_channels, renamed
from ictus_signals.errors import ChannelError, UnitError
from ictus_signals.units import microvolts_per


@pytest.mark.parametrize(
    ("wanted", "found"),
    [
        ("Fp1", "EEG Fp1-Ref"),
        ("Fp1", "FP1"),
        ("Fp1", "EEG FP1-LE"),
        ("P7", "T5"),
        ("T3-T5", "EEG T7-P7"),
        ("LA1", "LA01"),
        ("LA1", "POL LA 1"),
        ("LA10", "la010"),
        ("C3", "C3.."),
        ("A'1", "A'01"),
    ],
)
def test_a_respelled_label_is_found(wanted, found):
    assert match_channels([wanted], ["Cz", found, "O2"]) == [1]


@pytest.mark.parametrize(("wanted", "found"), [("LA1", "LA10"), ("LA100", "LA10"), ("A1", "A'1"), ("T7-P7", "P7-T7")])
def test_a_different_electrode_is_not_taken(wanted, found):
    with pytest.raises(ChannelError, match="--rename"):
        match_channels([wanted], [found])


@given(st.permutations(["T5", "P7", "LA1", "LA01", "Fp1", "T3"]))
def test_an_exact_spelling_wins_in_any_order(found):
    wanted = ["P7", "LA01", "T5", "LA1"]
    assert [found[index] for index in match_channels(wanted, found)] == wanted


def test_every_missing_channel_is_named():
    with pytest.raises(ChannelError, match="model 'p07' needs LA3 and LA4, but the signal has LA1 and LA2"):
        match_channels(["LA1", "LA3", "LA4"], ["LA1", "LA2"], who="model 'p07'")


@pytest.mark.parametrize("found", [["C3", "C3"], ["EEG C3-Ref", "C03"]])
def test_it_never_guesses_between_two_and_its_advice_works(found):
    with pytest.raises(ChannelError, match="could be") as caught:
        match_channels(["C3"], found)
    old, new = str(caught.value).split("'")[-2].split("=")
    assert match_channels(["C3"], renamed(found, {old: new})) == [0]


def test_one_channel_does_not_serve_as_two():
    with pytest.raises(ChannelError, match="both T5 and P7"):
        match_channels(["T5", "P7"], ["P7"])


def test_a_label_known_to_repeat_one_signal_may_stand_twice():
    assert match_channels(["T8-P8"], ["F8-T8", "T8-P8", "T8-P8"], twins={"T8-P8"}) == [1]


def test_renaming_can_swap_and_ignores_spelling():
    assert renamed(["A1", "A2", "EEG ch03"], {"A1": "A2", "A2": "A1", "CH3": "A3"}) == ["A2", "A1", "A3"]


@pytest.mark.parametrize(
    "label",
    ["ECG", "EKG1", "EEG EKG-Ref", "Counter", "Status", "SpO2", "DC01", "-", "EOG left", "POL $A2", "--0", "Chin1"],
)
def test_other_signals_are_not_eeg(label):
    assert not looks_like_eeg(label)


@pytest.mark.parametrize("label", ["E1", "Fp1", "LA1", "ECoG 12", "ch1", "7", "ACC1", "ROC3", "LOC2", "TEMP4", "HR2"])
def test_electrodes_are_eeg_whatever_their_shaft_is_called(label):
    assert looks_like_eeg(label)


def test_vendors_auxiliary_channels_are_not_eeg_but_shafts_of_like_names_are():
    others = (
        "LEKG|EKG R|L EMG|LEOG|Left EOG|OSAT|PR|Patient Event|MKR1+|MKR+-MKR-|thor+|abdo+|xyz+|BEAT+|PULS+|CHEST|ABD"
        "|EtCO2|Heart Rate|EXG1|GSR1|ainp1|Analog Channel 0|Not Used|RLEG+|Arm EMG|Thoracic belt|EEG LUC-REF"
        "|xEKG1|xAIR1"
    )
    assert [label for label in others.split("|") if looks_like_eeg(label)] == []
    assert all(map(looks_like_eeg, ["CO2", "PPG12", "PulS1", "ACC-1", "SEEG DC1"]))
    assert all(map(looks_like_eeg, ["PR1", "LAT1", "POS3", "ORB2", "ABD4", "EXG Channel 0", "INA1", "X'1", "LE1"]))


def test_a_stated_type_is_eeg_or_not_or_says_nothing():
    assert all(map(is_eeg_type, ["EEG", "eeg", "sEEG", "ECoG", "iEEG", "DBS", "LFP"]))
    assert {is_eeg_type(kind) for kind in ("EXG", "EMG", "HardwareMarker", "PPG", "ACC", "AUX", "Trigger")} == {False}
    assert {is_eeg_type(kind) for kind in (None, "", "n/a", "unknown")} == {None}


def test_mnes_running_numbers_match_a_repeated_label_either_way_round():
    numbered, repeated = ["T8-P8-0", "F8-T8", "T8-P8-1"], ["T8-P8", "F8-T8", "T8-P8"]
    assert match_channels(["T8-P8", "F8-T8"], numbered, twins={"T8-P8"}) == [0, 1]
    assert match_channels(numbered, repeated) == [0, 1, 2]
    with pytest.raises(ChannelError, match="needs RAF1, but"):
        match_channels(["RAF1"], ["RAF1-1", "RAF1-2"])


def test_a_long_list_of_labels_is_cut_short():
    assert format_labels([f"E{n}" for n in range(100)], most=2) == "E0, E1 and 98 more"


@pytest.mark.parametrize(
    ("unit", "microvolts"),
    [
        *[(unit, 1) for unit in ("uV", "µV", "μV", "UV", "microvolts", "Microvolt", " uv ", "-6", "ÂµV")],
        *[(unit, 1e3) for unit in ("mV", "millivolts", "-3")],
        *[(unit, 1e6) for unit in ("V", "volts", "0")],
        ("nV", 1e-3),
    ],
)
def test_units_convert_to_microvolts(unit, microvolts):
    assert microvolts_per(unit) == pytest.approx(microvolts)


@pytest.mark.parametrize("unit", ["", " ", "bpm", "kV", "7", "uV/Hz"])
def test_an_unknown_unit_is_refused(unit):
    with pytest.raises(UnitError, match="V, mV, uV or nV"):
        microvolts_per(unit)


def test_sensors_of_a_sleep_montage_are_not_eeg_but_shafts_with_their_letters_are():
    sensors = ["Cardiac", "O2 Sat", "Effort THO", "RIP Thorax", "L DELT", "Deltoid L", "Tibialis", "Photodiode", "Mic"]
    shafts = ["RR1", "TIB1", "MIC-2", "CAR1"]
    assert list(filter(looks_like_eeg, sensors + shafts)) == shafts


def test_a_model_of_unnamed_channels_is_told_how_to_take_named_ones():
    with pytest.raises(ChannelError, match="in order, LA1=ch1 and so on"):
        match_channels(["ch1", "ch2"], ["LA1", "LA2"])
