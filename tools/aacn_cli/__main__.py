"""python -m aacn_cli: the aacn command, for callers that know the interpreter but not where its scripts are."""

from aacn_cli.main import main

main()
