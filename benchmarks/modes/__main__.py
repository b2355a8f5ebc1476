from benchmarks.modes import costs, trials

if __name__ == "__main__":
    trials.report()
    print()
    costs.report()
