"""The muscles that can be monitored, and what is known of each before any data are seen."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Muscle:
    code: str
    name: str
    limb: Literal["arm", "leg", "head", "trunk"]
    latency_ms: tuple[float, float]
    """Our own generous bounds on onset latency from the first pulse, under any stimulation."""


MUSCLES = {
    muscle.code: muscle
    for muscle in (
        Muscle("TRAP", "trapezius", "trunk", (5, 35)),
        Muscle("SCM", "sternocleidomastoid", "trunk", (4, 35)),
        Muscle("DEL", "deltoid", "arm", (7, 35)),
        Muscle("BB", "biceps brachii", "arm", (8, 37)),
        Muscle("TRI", "triceps brachii", "arm", (8, 37)),
        Muscle("BR", "brachioradialis", "arm", (10, 40)),
        Muscle("EXT", "extensor digitorum", "arm", (12, 42)),
        Muscle("ECR", "extensor carpi radialis", "arm", (12, 42)),
        Muscle("ECU", "extensor carpi ulnaris", "arm", (12, 42)),
        Muscle("FCR", "flexor carpi radialis", "arm", (12, 42)),
        Muscle("FCU", "flexor carpi ulnaris", "arm", (12, 42)),
        Muscle("APB", "abductor pollicis brevis", "arm", (16, 46)),
        Muscle("ADM", "abductor digiti minimi", "arm", (16, 46)),
        Muscle("FDI", "first dorsal interosseous", "arm", (16, 46)),
        Muscle("IP", "iliopsoas", "leg", (13, 48)),
        Muscle("ADD", "thigh adductors", "leg", (15, 50)),
        Muscle("QF", "quadriceps femoris", "leg", (16, 50)),
        Muscle("BF", "biceps femoris", "leg", (16, 52)),
        Muscle("TA", "tibialis anterior", "leg", (22, 58)),
        Muscle("PL", "peroneus longus", "leg", (22, 58)),
        Muscle("GAS", "gastrocnemius", "leg", (22, 58)),
        Muscle("SOL", "soleus", "leg", (22, 60)),
        Muscle("EHL", "extensor hallucis longus", "leg", (25, 62)),
        Muscle("EDB", "extensor digitorum brevis", "leg", (30, 70)),
        Muscle("AH", "abductor hallucis", "leg", (30, 70)),
        Muscle("RA", "rectus abdominis", "trunk", (10, 45)),
        Muscle("EAS", "external anal sphincter", "trunk", (15, 55)),
        Muscle("FRO", "frontalis", "head", (6, 35)),
        Muscle("OOC", "orbicularis oculi", "head", (6, 35)),
        Muscle("OOR", "orbicularis oris", "head", (6, 35)),
        Muscle("MEN", "mentalis", "head", (6, 35)),
        Muscle("MAS", "masseter", "head", (4, 35)),
        Muscle("TON", "tongue", "head", (5, 35)),
        Muscle("VOC", "vocalis", "head", (5, 35)),
    )
}

SIDES = ("left", "right")
STIMULATIONS = ("TES", "DCS", "TMS")
