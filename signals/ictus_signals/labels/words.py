"""What the text of a mark says about seizures."""

import re
import unicodedata
from collections.abc import Sequence
from enum import Enum, auto


class Meaning(Enum):
    """The part that a mark plays."""

    SEIZURE = auto()
    ONSET = auto()
    END = auto()
    BACKGROUND = auto()
    """It says that there is no seizure."""
    DOUBTFUL = auto()
    """It mentions a seizure, but as a guess, a machine's detection or an aside."""
    OTHER = auto()


# The four-letter codes are the seizure types of the Temple University corpus.
_SEIZURE = r"seizures?|seiz|szs?|ictal|(?:fn|gn|sp|cp|ab|tn|cn|tc|at|my)sz"
_ONSET = r"onset|start(?:s|ed)?|begin(?:s|n|ning)?|began|anfang|debut|inizio|inicio|on$"
_END = r"end(?:s|ed|e|ing)?|offset|stop(?:s|ped)?|terminat(?:ion|ed|es)|fine?$|^fine?|off$|over$"
_NEGATION = r"no|non|not|not a|without|kein|keine|pre|post|inter|peri|pseudo"
_BACKGROUND = re.compile(r"bckg|background|baseline|interictal|nonseizure|normal|none|no|false|0")
_DOUBT = re.compile(
    r"\?|\b(?:possibl[ey]|suspect(?:ed)?|suspicious|questionable|maybe|query|false|test|button|alarm|detect\w*|auto\w*"
    r"|probability|zone|pnes|psychogenic|non ?epileptic|like|after|before|prior|history|medication|precautions?)\b"
)
_BARE_EDGE = re.compile(r"(?:eeg|electrographic|electrical|clinical) (?:onset|offset)|onset|offset")
_TYPE_WORDS = (
    r"focal|general(?:i[sz]ed)?|partial|complex|simple|tonic|clonic|myoclonic|atonic|absence|subclinical|clinical"
    r"|electrographic|electroclinical|gtcs?|fbtcs?|fias|fas|to|bilateral|aware|awareness|impaired|motor|onset"
)
_SEIZURE_TYPE = re.compile(rf"(?:(?:{_TYPE_WORDS}) ?)+|1|yes|true")


def normalise(text: str) -> str:
    """Return lower-case words without accents, parted by single spaces: `SzOnset#2` is `sz onset 2`."""
    text = "".join(letter for letter in unicodedata.normalize("NFKD", text[:500]) if not unicodedata.combining(letter))
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text).casefold()
    return " ".join(re.findall(r"[^\W\d_]+|\d+|\?", text))


def interpret(text: str, site_words: Sequence[str] = ()) -> Meaning:
    """Tell what a mark means. `site_words` adds words for a seizure, and `START/END` pairs."""
    words = normalise(text)
    own = [normalise(word) for word in site_words if "/" not in word]
    edges = [
        (len(phrase), meaning)
        for pair in site_words
        if "/" in pair
        for phrase, meaning in zip(map(normalise, pair.split("/", 1)), (Meaning.ONSET, Meaning.END), strict=True)
        if phrase and re.search(_whole(re.escape(phrase)), words)
    ]
    if edges:
        return max(edges, key=lambda edge: edge[0])[1]
    seizure = "|".join([*(re.escape(word) for word in own if word), _SEIZURE])
    words = re.sub(rf"(?<![a-z])({seizure})s?(?=(?:{_ONSET}|{_END}|free)\b)", r"\1 ", words)
    if not re.search(_whole(seizure), words):
        bare = normalise(text.removeprefix("Comment/"))  # BrainVision puts the marker's type first
        if _BARE_EDGE.fullmatch(bare):
            return Meaning.ONSET if bare.endswith("onset") else Meaning.END
        return Meaning.BACKGROUND if _BACKGROUND.fullmatch(bare) else Meaning.OTHER
    rest = re.sub(_whole(rf"(?:{_NEGATION}) (?:{seizure})(?: (?:{_SEIZURE}))?|(?:{seizure}) free"), "", words)
    if not re.search(_whole(seizure), rest):
        return Meaning.BACKGROUND
    rest = re.sub(_whole(seizure), "seizure", rest)  # a site's own word is beyond doubt
    if _DOUBT.search(rest) or text.lstrip().startswith("@"):  # Persyst marks its detections with @
        return Meaning.DOUBTFUL
    rest = re.sub(r" \d+$", "", rest)
    if re.search(_whole(_END), rest):
        return Meaning.END
    return Meaning.ONSET if re.search(_whole(_ONSET), rest) else Meaning.SEIZURE


def is_seizure_type(text: str) -> bool:
    """Tell whether a cell in a table of seizures names a kind of seizure, as `focal` does, or just says yes."""
    return bool(_SEIZURE_TYPE.fullmatch(normalise(text)))


def _whole(pattern: str) -> str:
    # Not \b: scripts without spaces must match within a longer run of letters.
    return rf"(?<![a-z0-9])(?:{pattern})(?![a-z0-9])"
