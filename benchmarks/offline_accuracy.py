"""Every offline accuracy table: python -m benchmarks.offline_accuracy"""

from benchmarks import changeforest_accuracy, resegment_accuracy, segcpgp_accuracy, segment_accuracy

if __name__ == "__main__":
    for benchmark in (
        segcpgp_accuracy,
        changeforest_accuracy,
        segment_accuracy,
        resegment_accuracy,
    ):
        benchmark.main()
