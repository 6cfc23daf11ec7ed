"""The pages' texts, read as data. It is tsc that refuses a key which no catalogue has."""

import json
import re
from pathlib import Path

import pytest

SOURCES = Path(__file__).parents[2] / "frontend" / "src"
CATALOGUES = SOURCES / "locale" / "catalogues"
LANGUAGES = sorted(path.stem for path in CATALOGUES.glob("*.json"))
TRANSLATIONS = [language for language in LANGUAGES if language != "en"]
BLANK = re.compile(r"\{(\w+)\}")


def without_repeats(pairs):
    """JSON would keep the last of two equal keys, and a translator may have mended the first."""
    assert len(dict(pairs)) == len(pairs), [key for key, _ in pairs]
    return dict(pairs)


def texts(language):
    written = (CATALOGUES / f"{language}.json").read_text(encoding="utf-8")
    sections = json.loads(written, object_pairs_hook=without_repeats)
    return {f"{section}.{key}": text for section, phrases in sections.items() for key, text in phrases.items()}


def blanks(language):
    """For each text, the sets of blanks that its singular and its plural have: one set, if they agree."""
    return {key: {frozenset(BLANK.findall(form)) for form in text.split("|")} for key, text in texts(language).items()}


def is_well_formed(text):
    forms = text.split("|")
    most_forms = 2 if "{count}" in text else 1
    stray_brace = re.search("[{}]", BLANK.sub("", text))
    return len(forms) <= most_forms and all(form.strip() for form in forms) and not stray_brace


@pytest.mark.parametrize("language", TRANSLATIONS)
def test_a_translation_has_the_english_keys_in_the_same_order(language):
    assert list(texts(language)) == list(texts("en"))


@pytest.mark.parametrize("language", TRANSLATIONS)
def test_a_translation_has_the_english_blanks(language):
    assert blanks(language) == blanks("en")


@pytest.mark.parametrize("language", LANGUAGES)
def test_no_text_is_empty_or_has_a_stray_brace_or_bar(language):
    assert [key for key, text in texts(language).items() if not is_well_formed(text)] == []


def test_every_text_is_used():
    """A page names either one text, or a whole section in which it looks up a code."""
    code = "\n".join(path.read_text(encoding="utf-8") for path in SOURCES.rglob("*.ts*"))
    named = set(re.findall(r"\bsay\.(\w+(?:\.\w+)?)", code))
    unused = [key for key in texts("en") if key not in named and key.partition(".")[0] not in named]
    assert unused == []
