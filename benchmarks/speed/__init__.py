"""Speed, memory and disk, each against a peer or a limit in the same run: python -m benchmarks.speed"""
