"""Choose the fitted constants by leave-one-site-out cross-validation, and score each site that was left out."""
