"""The decision diagrams as parts of a method: a beam search for schedules, and a relaxed bound."""
