"""A message as its mapper sees it: the segments that the guide uses, with their values by name."""

from gateway.edifact.blocks import Block
from gateway.edifact.guide import Use
from gateway.edifact.runs import Run
from gateway.model.findings import Locator


class Node:
    """A segment, and the segments of the group that it opens.

    A value that is absent or faulty is "". So is every value of an absent segment, which is false.
    A mapper can therefore read on after a fault, which the grammar has already reported.
    """

    __slots__ = ("block", "children", "index", "run", "use", "values")

    def __init__(self, block: Block, index: int, use: Use | None, values: dict[str, str]) -> None:
        self.block = block
        self.index = index
        self.use = use
        self.values = values
        self.children: dict[str, list[Node]] = {}
        self.run: Run | None = None  # on a first QTY that stands for all of its line's

    def __bool__(self) -> bool:
        return self.use is not None

    def __getitem__(self, name: str) -> str:
        return self.values.get(name, "")

    def all(self, key: str) -> list["Node"]:
        return self.children.get(key, [])

    def one(self, key: str) -> "Node":
        nodes = self.children.get(key)
        return nodes[0] if nodes else Node(self.block, self.index, None, {})

    def at(self, name: str = "") -> Locator:
        """The place of the segment, or of one of its values."""
        if self.use and name:
            for element, components in enumerate(self.use.layout, 2):
                for number, component in enumerate(components, 1):
                    if component.name == name:
                        is_composite = len(components) > 1
                        return self.block.at(self.index, element, number if is_composite else 0)
        return self.block.at(self.index)
