"""A data folder at work: takes samples in, keeps the results up to date, and answers for them."""
