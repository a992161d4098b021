"""Internal: the regression gate behind `irl gate`."""
