"""Many runs, with confidence intervals. docs/measuring.md is the manual."""
