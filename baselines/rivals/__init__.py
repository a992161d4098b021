"""What a statistician might use in place of IRL, each tuned on the validation rows."""
