"""The operator's amendments and jumps, for `at` of `simulate`."""

from battery_cycler.core.errors import InputError
from battery_cycler.launch.amending import load_beside, propose
from tests.support.harness import write


def amend(text, to=None, refusals=None):
    def act(launched):
        run, path = launched.run, write(launched.folder.parent / "new.yaml", text)
        try:
            new = load_beside(run.plan, path, {})
            return run.amend(propose(run.plan, new, run.place(), to, True).amendment)
        except InputError as refusal:
            if refusals is None:
                raise
            refusals.append(str(refusal))

    return act


def skip_to(step):
    return lambda launched: launched.run.skip_to(step)
