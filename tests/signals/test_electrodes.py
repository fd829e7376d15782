from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictus_signals.electrodes import contact_of, contacts_of
from ictus_signals.errors import ChannelError
from ictus_signals.preparation import derive, left_out

CAP = "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T3 T4 T5 T6 Fz Cz Pz"
DENSE = (
    "Fp1 Fpz Fp2 AF7 AF3 AFz AF4 AF8 F7 F5 F3 F1 Fz F2 F4 F6 F8 FT7 FC5 FC3 FC1 FCz FC2 FC4 FC6 FT8 T7 C5 C3 C1 Cz C2 "
    "C4 C6 T8 TP7 CP5 CP3 CP1 CPz CP2 CP4 CP6 TP8 P9 P7 P5 P3 P1 Pz P2 P4 P6 P8 P10 PO7 PO3 POz PO4 PO8 O1 Oz O2 Iz"
)


def pairs(labels):
    return [tuple(each) for each in derive(labels, "bipolar")]


@pytest.mark.parametrize(
    ("label", "contact"),
    [
        ("LA01", ("LA", 1)),
        ("RAF-A1", ("RAF-A", 1)),
        ("PIFG-12", ("PIFG", 12)),
        ("RAF1-1", ("RAF1", 1)),
        ("RAF1_10", ("RAF1", 10)),
        ("EEG LA1-G2", ("LA", 1)),
        ("POL A'3-Ref", ("A'", 3)),
        ("Cz", None),
        ("12", None),
    ],
)
def test_a_label_gives_its_shaft_and_number(label, contact):
    assert contact_of(label) == contact


@settings(derandomize=True, max_examples=80, deadline=None)
@given(
    st.sets(st.sampled_from(["LA", "RAF-A", "RAF-B", "PIFG-", "RAF1-", "RAF2-", "G1_", "B'", "LH "]), min_size=1),
    st.sampled_from(["{}", "EEG {}-G2", "POL {}-Ref"]),
    st.integers(2, 12),
    st.booleans(),
    st.randoms(),
)
def test_every_neighbour_on_a_shaft_is_paired_and_nothing_else(shafts, form, length, with_cap, random):
    depth = {(form.format(f"{s}{n}"), form.format(f"{s}{n + 1}")) for s in shafts for n in range(1, length)}
    scalp = {(form.format(a), form.format(b)) for a, b in pairs(CAP.split())} if with_cap else set()
    labels = sorted({label for pair in depth | scalp for label in pair})
    random.shuffle(labels)
    assert sorted(pairs(labels)) == sorted(depth | scalp)


@pytest.mark.parametrize("cap", [CAP, f"{CAP} A1 A2 T1 T2 FT9 FT10", DENSE])
def test_no_pair_crosses_the_head(cap):
    found = pairs(cap.split())
    sides = [{label[-1] if label[-1] == "z" else int(label[-1]) % 2 for label in pair} for pair in found]
    assert (len(found), {len(each) for each in sides}) == (18, {1})


def test_shafts_that_bear_the_letters_of_scalp_rows_are_shafts():
    labels = [f"{shaft}{n}" for shaft in ("A", "C", "F", "O", "T", "TP", "Tp") for n in range(1, 7)]
    assert pairs([*labels, "Fz", "Cz"]) == [
        ("Fz", "Cz"),
        *((a, b) for a, b in pairwise(labels) if b[-1] != "1"),
    ]


def test_what_has_no_neighbour_is_named():
    labels = ["LA1", "LA2", "LA4", "C3", "C4", "A1", "A2", "LH1-G2", "LH2-G2", "LH3-G1"]
    assert left_out(labels, derive(labels, "bipolar")) == ["LA4", "C3", "C4", "A1", "A2", "LH3-G1"]


@pytest.mark.parametrize("labels", ["LA1-LA2 LA2-LA3 LA3-LA4", "LA1-2 LA2-3 LA3-4", "FP1-F7 F7-T7 T7-P7 P7-O1 P7-T7"])
def test_bipolar_channels_are_not_contacts(labels):
    assert not any(contacts_of(labels.split()))
    with pytest.raises(ChannelError, match="bipolar already"):
        derive(labels.split(), "bipolar")


@pytest.mark.parametrize(
    "others",
    [
        "FC1 FC2 FC5 FC6 CP1 CP2",
        "AF3 AF4 AF7 AF8",
        "C3 C4 T1 T2 Zy1 Zy2",
        "Cz FFC1 FFC2 CCP3 CCP4",
        "scalp_C3 scalp_C4",
        "D1-L1 D1-L2 D2-L1 D2-L2",
    ],
)
def test_a_few_electrodes_beside_a_shaft_are_not_paired_across_the_head_or_across_shafts(others):
    assert pairs(["LA1", "LA2", *others.split()]) == [("LA1", "LA2")]


def test_a_shaft_called_t_stays_one_beside_a_cap():
    shaft = [f"T{number}" for number in range(1, 9)]
    assert pairs([*shaft, "Fp1", "Fp2", "Fz", "Cz"]) == [("Fz", "Cz"), *pairwise(shaft)]


def test_two_chains_do_not_give_one_pair_twice():
    assert pairs(["Fp1", "O1"]) == [("Fp1", "O1")]
