"""The RF verdict against the truth of synthetic crash tests: python benchmarks/rf_verdicts.py [FIRST_SEED [COUNT]]"""

import sys

from aacn_sim.rf_proof.tally import judge, table


def main(first_seed: int = 1_000_000, count: int = 2000) -> int:
    results = [judge(seed) for seed in range(first_seed, first_seed + count)]
    advised = [each.verdict for each in results if each.recorded == "As advised"]
    wrong = [each for each in results if each.verdict not in (each.truth, "inconclusive")]
    print(table(results))
    print(f"Inconclusive: {advised.count('inconclusive')} of the {len(advised)} recorded as advised")
    for each in wrong:
        print(f"Seed {each.seed} is a false {each.verdict} ({', '.join(filter(None, each.kinds))}): {each.reason}")
    return int(bool(wrong) or advised.count("inconclusive") > len(advised) / 10)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
