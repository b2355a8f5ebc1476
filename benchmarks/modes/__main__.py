from benchmarks.modes import costs, trials
from spcstream.process import quieten_kafka_clients

if __name__ == "__main__":
    quieten_kafka_clients()
    trials.report()
    print()
    costs.report()
