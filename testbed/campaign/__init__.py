"""The study: controllers compared over demands, seeds and radio conditions."""
