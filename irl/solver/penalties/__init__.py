"""The penalty, with its scale η."""
