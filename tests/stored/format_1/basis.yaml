projection: CMI_2018_M
long_term_rate: {85: 1.5%, 110: 0%}
initial_addition: 0.005
cohort_convergence: {1940: 10, 1960: 30}
