"""The asv suite. It runs against any commit's package, so it uses the public interface only."""
