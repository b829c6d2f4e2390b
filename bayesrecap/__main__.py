"""``python -m bayesrecap`` is the ``bayesrecap`` command."""

from bayesrecap.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
