import pytest

from mep_platform.ingest.stimulation import stimulation_in


@pytest.mark.parametrize(
    ("kind", "texts"),
    [
        ("TES", ["Stim TES 80mA", "op1_tes", "StimTES", "TcMEP", "transkranielle Stimulation"]),
        ("DCS", ["DCS2", "Mode: dcs", "direct cortical", "direkte kortikale Reizung", "corticale diretta"]),
        ("TMS", ["nTMS", "transcranial magnetic", "stimulation magnétique transcrânienne"]),
        (None, ["Stimulus", "test", "notes", "tDCS", "TES or DCS", ""]),
    ],
)
def test_text_names_a_stimulation_only_as_a_word_and_only_one(kind, texts):
    assert {text: stimulation_in(text) for text in texts} == dict.fromkeys(texts, kind)
