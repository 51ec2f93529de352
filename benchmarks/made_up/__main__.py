import sys

from benchmarks.made_up.demo import write_demo

write_demo(sys.argv[1])
