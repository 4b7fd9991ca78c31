"""YAML reads 00433 as the octal number 283, and the observatory 071 as 57."""

import re

import yaml

LEADING_ZERO = re.compile(r"[-+]?0[0-9_]+")


def quote_leading_zeros(text: str) -> str:
    """The same YAML, with such values as text. A setting that is a number reads them as decimal."""
    try:
        scanned = list(yaml.scan(text))
    except yaml.YAMLError:
        return text  # JSON with tabs, or an error that the loader will report
    tokens = [
        token
        for token in scanned
        if isinstance(token, yaml.ScalarToken)
        and token.plain
        and LEADING_ZERO.fullmatch(token.value)
    ]
    for token in reversed(tokens):
        text = f'{text[: token.start_mark.index]}"{token.value}"{text[token.end_mark.index :]}'
    return text
