"""The words of marks, in English, German, French, Italian, Spanish and Dutch.

Each constant is a regular expression for whole words of `plain` text.
"""

import re
import unicodedata
from functools import lru_cache

_LONGEST_TEXT = 400
_DASHES, _PRIMES = "\u2010\u2011\u2012\u2013\u2014\u2212", "'`\u2032\u2019"
_SIGNS = str.maketrans(dict.fromkeys(_DASHES, "-") | dict.fromkeys(_PRIMES, "") | {"μ": "u", "_": " "})

STIMULUS = r"e?stim(?:s|ul(?:us|i|os?|e|ate|ation|atie|acion)|ol[oi]|olazione)?|reiz(?:ung)?|prikkel"
STIMULATOR = r"e?stim[uo]la(?:tor|teur|tore|dor)"
MEP = (
    r"(?:tc?e?|tes|tcm|dc?s?|m|co|cb)?meps?|pem|tc?es|tcs|dce?s|[nrs]?tms|"
    r"trans[ck]rani\w*|trig(?:ger)?|ttl|train|pulse|puls|impuls|shock"
)
BEGINNING = r"on|start(?:ed)?|begin|ein|an|aan|debut|inizio|inicio"
NEGATION = (
    r"off|end(?:e|ed)?|offset|stop(?:p|ped)?|paus\w*|fail\w*|error|abort\w*|cancel\w*|disabled|skipped|"
    r"no|not|none|without|aus|kein\w*|nicht|ohne|fehl\w*|abgebrochen|fin|fine|arret\w*|pas|sans|echec|non|"
    r"senza|spento|apagado|fallo|uit|geen|niet|einde|pauze|impedan\w*|impedenza"
)
BORDER = r"(?:(?:bad|edge) )?boundary|new segment|(?:epoche?|segment)(?: start)?"
OTHER_MODALITY = (
    r"s?seps?|pess?|[bm]?aeps?|baer|abr|veps?|tof|train of four|eeg|ecog|t ?emg|trig\w* emg|dns|bcr|"
    r"[dhf][ -]?(?:wave|welle|reflex)|blink|pedi[ck]\w*|screws?|schraube\w*|nerv(?:e|es|us|o|io)?|nerf|zenuw|"
    r"median(?:us|o)?|ulnar(?:is|e)?|tibial|ptn|n\.? ?(?:tib|med|uln|per|fac)\w*|roots?|wurzel|somato\w*|"
    r"sensory|auditory|visual|photic|flash|click"
)

INTENSITY = (
    r"(?:stim|reiz)?(?:inten[sz]\w*|starke|staerke)|int|current|strom(?:starke|staerke)?|courant|corrente|"
    r"corriente|stroom(?:sterkte)?|voltage|spannung|voltaje|voltaggio"
)
PULSES = r"pulses?|pulsen|pulsos?|puls|impuls(?:e|es|en|i|os?|ions?)?|pls"
INTERVAL = r"isi|ipi|inter ?-?(?:stimulus|pulse)(?: interval)?|(?:puls)?interval(?:l|le|lo|o)?"
SETTING = (
    rf"{INTENSITY}|param\w*|settings?|einstellung\w*|reglages?|instelling\w*|config\w*|montage|montaggio|"
    r"montaje|site|polari\w*|mod[aeou]\w*|typ|type|tipo|meth?od\w*|proto[ck]ol\w*|program\w*|techni\w*"
)
CHANGE = r"set|changed?|now|new|switch(?:ed)?|increased?|decreased?|raised|lowered|reduced|erhoht|up|down"

ANODE = r"anod(?:e|o|en)|anod|an(?= ?[:=])|a(?= ?[:=])|pos(?:itive?)?"
CATHODE = r"[ck]ath?od(?:e|o|en)?|[ck]ath?|[ck](?= ?[:=])|neg(?:ative?)?"
HEMISPHERE = r"h?emis(?:ph|f)\w*|hemi|hem|(?:motor)?[ck]ortex|corteccia|corteza|brain|hirn|hersenhelft|scalp"
BODY = (
    r"hands?|arms?|legs?|foot|feet|limbs?|body|face|extremit\w*|muscles?|bein|fuss|main|bras|jambe|pied|"
    r"mano|braccio|gamba|piede|brazo|pierna|pie|been|voet|[ul]e"
)
LEFT = r"left|lt|l(?!\d)|links?|linke[mnrs]?|li|gauche|sinistr[oa]|sx|izquierd[oa]|izq|izd[oa]"
RIGHT = r"right|rt|r(?!\d)|rechts|rechte[mnrs]?|re|droite?|destr[oa]|dx|derech[oa]|dch[oa]|der(?! [a-z]{3})"
EITHER_POLE = r"bi(?:ph|f)asi\w*|bilat\w*|both|beid\w*|alternat\w*|revers\w*|inver[st]\w*|umgekehrt|umgepolt"

DETAIL = "|".join(
    (
        *(ANODE, CATHODE, HEMISPHERE, BODY, LEFT, RIGHT, EITHER_POLE, PULSES, INTERVAL),
        r"[a-z]|[cfm]p?z|f?c|cc|ma|volts?|[mu]s|msec|hz|pps|mso|[ar]?mt|cm|pw|width|duration|count|rate|"
        r"freq\w*|number|anzahl|nr|num|of|to|at|de|di|von|auf|vs|side|seite|motor|evoked|potentials?|"
        r"electric\w*|magnet\w*|dire[ck]t\w*|dirett\w*|[ck]orti[ck]al\w*|anodal|[ck]athodal|mono\w*|single|"
        r"double|normal|onset|mark(?:er)?|event|delivered|trial|sweep|out(?:put)?|ch|channel",
    )
)


@lru_cache(maxsize=4_096)
def plain(text: str) -> str:
    """In lower case, without accents, and with one spelling of each sign. `StimTES` becomes two words."""
    bare = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text[:_LONGEST_TEXT]))
    parted = re.sub(r"(?<=[a-z]{3})(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z]{3})", " ", bare)
    return " ".join(parted.casefold().translate(_SIGNS).split())


def word(pattern: str) -> re.Pattern[str]:
    """Matches where no letter adjoins. Digits may, as in `TES80mA`."""
    return re.compile(rf"(?<![^\W\d])(?:{pattern})(?![^\W\d])")
