"""Commands that measure skecg and write the figures in docs/. Run them from the repository's root with SKECG_DATA set."""
