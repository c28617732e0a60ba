"""Print each requirement in setup.cfg that has a lower bound, pinned to that bound."""

import re
from configparser import ConfigParser

setup = ConfigParser()
setup.read("setup.cfg", encoding="utf-8")
declared = [setup["options"]["install_requires"], *setup["options.extras_require"].values()]
bounds = re.findall(r"^([\w.-]+)>=([\w.]+)", "\n".join(declared), re.MULTILINE)
print(*sorted({f"{name}=={version}" for name, version in bounds}))
