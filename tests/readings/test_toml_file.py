import msgspec
import pytest

from streamcpd.errors import InputError
from streamcpd.readings.options import MessageOptions
from streamcpd.readings.toml_file import read_toml


class Rule(msgspec.Struct):
    cooldown: int = 0


class Settings(msgspec.Struct):
    topic: str = ""
    messages: MessageOptions = MessageOptions()
    rules: tuple[Rule, ...] = ()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_any_usual_encoding(folder, encoding):
    path = folder.write('topic = "é"\r\n[[rules]]\r\ncooldown = 3\r\n'.encode(encoding))
    assert read_toml(path, Settings) == {"topic": "é", "rules": [{"cooldown": 3}]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("topik = 1", "unknown key 'topik': did you mean 'topic'"),
        ("[messages]\nformt = 1", r"in \[messages\] 'formt': did you mean 'format'"),
        ("[[rules]]\ncool_down = 1", "did you mean 'cooldown'"),
        ("max_bytes = 1", r"belongs under \[messages\]"),
        ("\ntopic = ", "line 2|end of document"),
        (b'\ntopic = "\xe9"', "line 2 is not UTF-8"),
        ("topic = " + "[" * 5000, "nested"),
    ],
    ids=range(7),
)
def test_a_fault_is_named(folder, content, message):
    with pytest.raises(InputError, match=f"run.toml: .*({message})"):
        read_toml(folder.write(content, "run.toml"), Settings)


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read_toml(tmp_path / "run.toml", Settings)
