"""The same as `dtzoo synthesize`. Its options are in conf/synthesize.yaml."""

from dtzoo.cli.main import run

if __name__ == "__main__":
    run("synthesize")
