"""What the soak hands to the product, and what it knows about that."""

from dataclasses import dataclass, field

from hard.stepping import Course
from hard.truth import Truth


@dataclass
class Problem:
    text: str
    source: dict  # the keywords of tbr.load_model
    truth: Truth  # with parameters, at their nominal values
    options: dict = field(default_factory=dict)  # the keywords of tbr.balanced_truncation
    traits: set = field(default_factory=set)  # what the keywords do not tell about the model
    files: dict = field(default_factory=dict)  # the text of each file that the keywords name
    elsewhere: list = field(
        default_factory=list
    )  # other values of the parameters, with their truth
    course: Course | None = None  # of its simulation
    route: str = ""

    @property
    def features(self):
        """The traits, and each keyword; with its value where that is a choice."""
        found = set(self.traits) | set(self.source) - {"matrices", "file"}
        for name, value in self.options.items():
            found.add(name)
            if name == "method":
                found.add(f"method: {type(value).__name__.lower()}")
            elif isinstance(value, bool | str) and name != "cache" and value not in self.files:
                found.add(f"{name}: {str(value).lower()}")
        if band := self.options.get("band"):
            found.add("band: above 0" if band[0] else "band: from 0")
        return found

    @property
    def description(self):
        settings = ", ".join(f"{name}={shown(value)}" for name, value in self.options.items())
        outputs, inputs = self.truth.parts[0].D.shape
        size = f"{self.truth.states} states, {outputs} x {inputs}"
        return f"{self.route}: {self.text}; {size}; {settings}"


def shown(value):
    if isinstance(value, tuple | list):
        return f"({', '.join(map(shown, value))})"
    if isinstance(value, dict):
        return shown(list(value.values()))
    if hasattr(value, "A"):
        return "model"
    if getattr(value, "ndim", 0):
        return "array"
    return f"{value:.3g}" if isinstance(value, float) else str(value)
