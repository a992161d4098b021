"""Which features are real: discoveries at a stated false discovery rate."""

from irl.selection.selector import IRLSelector

__all__ = ["IRLSelector"]
