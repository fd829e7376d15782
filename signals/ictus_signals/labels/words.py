"""What the text of a mark says about seizures. Files and live streams share this one vocabulary."""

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
    REMARK = auto()
    """It mentions a seizure among other words, so any plainer mark wins over it."""
    EARLIEST_CHANGE = auto()
    """The first change of the EEG, which comes before the unequivocal onset."""
    VAGUE_ONSET = auto()
    """An onset in doubt, or of something that is not known. It counts only if a seizure's end follows."""
    VAGUE_END = auto()
    """The end of something, which serves a seizure that has no better one."""


# The four-letter codes are the seizure types of the Temple University corpus.
_SEIZURE = r"seizures?|seiz|szs?|ictal|(?:fn|gn|sp|cp|ab|tn|cn|tc|at|my)sz"
_ONSET = r"onset|start(?:s|ed|ing)?|begin(?:s|n|ning)?|began|anfang|debut|inizio|inicio|on$|onse?$"
_END = (
    r"end(?:s|ed|e|ing)?|offset|stop(?:s|ped|ping)?|terminat(?:ion|ed|es)|(?:resolve|cease|finishe)[sd]|cessation"
    r"|fine?$|^fine?|off$|over$|offse?$"
)
_NEGATION = r"no|non|not|not an?|without|kein|keine|pre|post|inter|peri|pseudo"
_BACKGROUND = re.compile(r"bckg|background|baseline|interictal|nonseizure|normal|none|no|false|0")
_HEDGE = re.compile(r"\?|\b(?:poss|possibl[ey]|suspect(?:ed)?|suspicious|questionable|maybe|query)\b")
_ASIDE = re.compile(
    r"\b(?:false|test(?:ing)?|protocol|button|alarm|detect\w*|auto(?:matic(?:ally)?|mated|detect\w*)?|probability|zone"
    r"|pnes|psychogenic|non ?epileptic|like|history|medication|precautions?)\b"
)
_AT_ANOTHER_TIME = re.compile(r"\b(?:after|before|prior)\b")
_COURSE = re.compile(r"\b(?:evol\w+|devol\w+|spread\w*|propagat\w+|continu\w+|ongoing|still|during)\b")
_SZCORE_SUBTYPE = re.compile(r"sz (?:foc|gen|uo)(?: [a-z0-9]+)*")
_TYPE_WORDS = (
    r"focal|general(?:i[sz]ed)?|partial|complex|simple|tonic|clonic|myoclonic|atonic|absence|subclinical|clinical"
    r"|electrographic|electroclinical|gtcs?|fbtcs?|fias?|fas|to|bilateral|aware|awareness|impaired|motor|onset"
)
_SEIZURE_TYPE = re.compile(rf"(?:(?:{_TYPE_WORDS}) ?)+|1|yes|true")
_ELECTROGRAPHIC = r"el\w{0,3}ctro(?:graph|clin)\w*|electrical|unequivocal"
_CLINICAL_WORDS = re.compile(
    rf"{_TYPE_WORDS}|{_ELECTROGRAPHIC}|[is]?eeg|ecog|scalp|definite|clear|true|likely|probable|first|earl(?:y|iest)"
    r"|typical|habitual|epileptic|non|convulsive|unknown|type|event|pb|aura|signs?|sub|left|right|lt|rt|diffuse"
    r"|(?:front|tempor|pariet|occipit|centr|mesi|medi|later|bas|hippocamp)(?:al|o|us)|anterior|posterior|insular?"
    r"|amygdala|grid|strip|depth|rhythmic|fast|activity|low|voltage|lvfa?|attenu\w*|spik(?:es?|ing)|discharges?"
    r"|delta|theta|alpha|beta|gamma|hz|at|in|of|from|with|and|then|the|a|no|nr|number|[lrz]|\d+"
)
_SOMETHING_ELSE = re.compile(
    r"\b(?:stim\w*|cues?|fix\w*|trials?|blocks?|tasks?|runs?|sessions?|targets?|probes?|respon\w+|resp|feedback|reward"
    r"|tones?|sounds?|beep|audi\w+|visual|images?|pictures?|video|movie|words?|speech|voice|flash|led|lights?|iti|isi"
    r"|go|cs|us|rest|baseline|delay|mov\w+|saccade|blink|eyes?|sleep|n?rem|arousal|stage|photic|hv|hypervent\w*"
    r"|art[ei]facts?|noise|emg|e[ck]g|eog|rec|record\w*|acq\w*|segment|file|clip|calib\w*|impedance|dc|spes|ccep|tms"
    r"|pulse|train|trig\w*|exp\w*|cond\w*)\b"
)
# Stages of sleep and numbered stimuli look like contacts, and single spikes and waking rhythms are no seizures.
_UNLIKELY_SUBJECT = re.compile(r"(?:[ns] [1-4]|spikes?|alpha) (?:onset|offset)\b")
_SIDE_CLAUSE = re.compile(r"[,;:(]| -+ |\b(?:with|without|no|during|from|out of|in|after|then|while|obscured)\b", re.I)
_CONTACTS = re.compile(r"(?<![^\W_])(?:[A-Za-z]{1,5}'?\d{1,3}(?![^\W_])|(?!END|OFF|ONS)[LR][A-Z]{1,3}\b)")
_EARLIEST_CHANGE = re.compile(r"\beec\b|\b(?:earliest|first|1 st) (?:eeg |electrographic )?change")
_MARKER_TYPE = re.compile(r"^(?:Comment|Stimulus|Response|Annotation)/")  # BrainVision puts the marker's type first


def normalise(text: str) -> str:
    """Return lower-case words without accents, parted by single spaces: `SzOnset#2` is `sz onset 2`."""
    text = "".join(letter for letter in unicodedata.normalize("NFKD", text[:500]) if not unicodedata.combining(letter))
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text).casefold()
    return " ".join(re.findall(r"[^\W\d_]+|\d+|\?", text))


def interpret(text: str, site_words: Sequence[str] = ()) -> Meaning:
    """Tell what a mark means. `site_words` adds words for a seizure, and `START/END` pairs."""
    words = normalise(text)
    if edge := _site_edge(words, site_words):
        return edge
    own = [normalise(word) for word in site_words if "/" not in word]
    seizure = "|".join([*(re.escape(word) for word in own if word), _SEIZURE])
    words = re.sub(rf"(?<![a-z])({seizure})s?(?=(?:{_ONSET}|{_END}|free)\b)", r"\1 ", words)
    if not _has(seizure, words):
        meaning = _without_a_seizure(text)
        return _by_main_clause(text) if meaning is Meaning.OTHER else meaning
    denied = (
        rf"(?:{_NEGATION}|(?:no|not|without)(?: (?:an?|any|further|more|clear|definite|eeg|real|true|{_TYPE_WORDS}))+)"
        rf" (?:{seizure})(?: (?:{_SEIZURE}))?|(?:{seizure}) free"
    )
    rest = re.sub(_whole(denied), "", words)
    if not _has(seizure, rest):
        return Meaning.BACKGROUND
    rest = re.sub(_whole(seizure), "seizure", rest)  # a site's own word is beyond doubt
    return _with_a_seizure(text, re.sub(r" \d+$", "", rest))


def announces_seizure(text: str, site_words: Sequence[str] = ()) -> bool:
    """Tell whether a mark, taken alone as a live marker must be, says that a seizure begins."""
    meaning = interpret(text, site_words)
    if meaning is Meaning.REMARK:
        return not (_COURSE.search(words := normalise(text)) or _SOMETHING_ELSE.search(words))
    return meaning in (Meaning.SEIZURE, Meaning.ONSET)


def is_seizure_type(text: str) -> bool:
    """Tell whether a cell in a table of seizures names a kind of seizure, as `focal` does, or just says yes."""
    return bool(_SEIZURE_TYPE.fullmatch(normalise(text)))


def is_clinical(text: str) -> bool:
    """Tell whether a mark is about what the patient does, which lags behind the EEG."""
    words = normalise(text)
    return _has("clinical|tonic|clonic", words) and not _has(f"eeg|sub|electro|{_ELECTROGRAPHIC}", words)


def is_electrographic(text: str) -> bool:
    """Tell whether a mark says that it is about the EEG."""
    return _has(f"[is]?eeg|ecog|{_ELECTROGRAPHIC}", normalise(text))


def names_contacts(text: str) -> bool:
    """Tell whether a mark names a contact or a shaft, as `offset LA` does."""
    return bool(_CONTACTS.search(text[:500]))


def names_its_subject(text: str) -> bool:
    """Tell whether an end says that it is a seizure's, as `sz end` does and a bare `offset` does not."""
    words = normalise(text)
    return _has(f"{_SEIZURE}|eeg|{_ELECTROGRAPHIC}", words) or not _has(_END, re.sub(r" \d+$", "", words))


def _site_edge(words: str, site_words: Sequence[str]) -> Meaning | None:
    edges = [
        (len(phrase), meaning)
        for pair in site_words
        if "/" in pair
        for phrase, meaning in zip(map(normalise, pair.split("/", 1)), (Meaning.ONSET, Meaning.END), strict=True)
        if phrase and _has(re.escape(phrase), words)
    ]
    return max(edges, key=lambda edge: edge[0])[1] if edges else None


def _with_a_seizure(text: str, words: str) -> Meaning:
    edge = Meaning.END if _has(_END, words) else Meaning.ONSET if _has(_ONSET, words) else None
    if edge is None and _SZCORE_SUBTYPE.fullmatch(normalise(text)):
        return Meaning.SEIZURE
    # "sz onset after arousal" is an onset, and "10 min after sz onset" is not.
    elsewhen = _AT_ANOTHER_TIME.search(words.partition("seizure")[0] if edge else words)
    if elsewhen or _ASIDE.search(words) or text.lstrip().startswith("@"):  # Persyst marks its detections with @
        return Meaning.DOUBTFUL
    if _HEDGE.search(words):
        return Meaning.VAGUE_ONSET if edge is Meaning.ONSET else Meaning.DOUBTFUL
    if edge is Meaning.END or (edge and _has("onset", words)):
        return edge
    # A site's own word is no remark, whatever stands around it.
    plain = not _has(_SEIZURE, normalise(text)) or not _strange_words(text, f"{_SEIZURE}|{_ONSET}|foc|gen|uo")
    return (edge or Meaning.SEIZURE) if plain else Meaning.REMARK


def _without_a_seizure(text: str) -> Meaning:
    words = normalise(text.removeprefix("Comment/"))
    if _BACKGROUND.fullmatch(words):
        return Meaning.BACKGROUND
    words = re.sub(r" \d+$", "", words)
    if _SOMETHING_ELSE.search(words) or _ASIDE.search(words) or _has("no|not|without", words):
        return Meaning.OTHER
    hedged = bool(_HEDGE.search(words))
    if _EARLIEST_CHANGE.search(words):
        return Meaning.EARLIEST_CHANGE
    if _has("ueo", words):
        return Meaning.VAGUE_ONSET if hedged else Meaning.ONSET
    # An EEG starts and stops with its recording, so only these words make such a verb a seizure's.
    stated = _has(f"{_ELECTROGRAPHIC}|definite|generali[sz]ed", words)
    known = not (_strange_words(text, f"{_ONSET}|{_END}") or _UNLIKELY_SUBJECT.match(words))
    if _has("offset", words) or (stated and _has(_END, words)):
        return Meaning.END if (known or stated) and not (hedged or is_clinical(text)) else Meaning.VAGUE_END
    if _has("onset", words) or (stated and _has(_ONSET, words)):
        return Meaning.ONSET if (known or stated) and not hedged else Meaning.VAGUE_ONSET
    if re.fullmatch(r"(?:z )?end", words):
        return Meaning.END
    if known and _has(_END, words) and (_has("end", words) or not _has("[is]?eeg|ecog|off", words)):
        return Meaning.VAGUE_END
    return Meaning.VAGUE_ONSET if re.fullmatch(r"(?:z |clinical )?(?:start|begin)", words) else Meaning.OTHER


def _by_main_clause(text: str) -> Meaning:
    """Read `EEG onset, no clinical signs` by its first words. A bare `onset: cue` stays in doubt."""
    clause = _SIDE_CLAUSE.split(_MARKER_TYPE.sub("", text[:500]))[0]
    meaning = _without_a_seizure(clause)
    if meaning not in (Meaning.ONSET, Meaning.END) or _ASIDE.search(normalise(text)):
        return Meaning.OTHER
    if is_electrographic(clause) or names_contacts(clause) or _has("ueo|definite", normalise(clause)):
        return meaning
    return Meaning.VAGUE_ONSET if meaning is Meaning.ONSET else Meaning.VAGUE_END


def _strange_words(text: str, expected: str) -> list[str]:
    """Return the words that neither describe a seizure nor name a contact."""
    words = normalise(_CONTACTS.sub(" ", _MARKER_TYPE.sub("", text[:500]))).split()
    return [word for word in words if not (_CLINICAL_WORDS.fullmatch(word) or re.fullmatch(expected, word))]


def _has(pattern: str, words: str) -> bool:
    return bool(re.search(_whole(pattern), words))


def _whole(pattern: str) -> str:
    # Not \b: scripts without spaces must match within a longer run of letters.
    return rf"(?<![a-z0-9])(?:{pattern})(?![a-z0-9])"
