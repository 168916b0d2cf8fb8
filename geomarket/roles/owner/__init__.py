"""The party that lists objects and answers offers."""
