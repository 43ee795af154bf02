import pytest

from jaxmeta.cli import main


@pytest.fixture
def cli(capsys):
    """Call the command line: `(exit code, stdout, stderr)`."""
    return lambda *words: (main([str(word) for word in words]), *capsys.readouterr())
