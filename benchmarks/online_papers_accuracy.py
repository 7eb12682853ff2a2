"""The tables of the GP-BOCPD and ADAGA papers: python -m benchmarks.online_papers_accuracy"""

from benchmarks import adaga_accuracy, bocpd_accuracy

if __name__ == "__main__":
    bocpd_accuracy.main()
    adaga_accuracy.main()
