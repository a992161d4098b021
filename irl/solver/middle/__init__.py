"""The middle loop: one λ after another, by Newton steps on a working set."""
