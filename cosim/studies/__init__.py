"""Many runs: planning them, running them anywhere, and keeping them in a study folder."""
