"""The parts of the speed report."""
