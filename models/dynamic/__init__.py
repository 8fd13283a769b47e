"""The dynamic second stage: orders are accepted or refused as they arrive."""
