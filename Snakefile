# Separate the recordings and test mixtures of config.yaml. docs/architecture.md explains the parts.

import sys

# The package beside this file wins over an installed one, so that a checkout runs its own code.
sys.path.insert(0, str(workflow.basedir))

from sepcore import WORKFLOW


include: WORKFLOW


# Rules of your own go below; see docs/own-rules.md. Without this line, the first would be the default target.
workflow.default_target = "all"
