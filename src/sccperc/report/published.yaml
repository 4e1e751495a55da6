# Numbers from Newman, Grassberger and Ziff, "Strongly-connected percolation on directed lattices", as printed.
# They fill comparison columns and never feed an estimate.

# A lattice in the config is one of these if it has the same definition, whatever it is called.
lattices:
  manhattan:
    title: Manhattan
    definition:
      geometry: square
      orientation:
        rule: pattern
        tile: &manhattan |
          o > o >
          ^   v
          o < o <
          ^   v
  l_lattice:
    title: L-lattice
    definition:
      geometry: square
      orientation:
        rule: pattern
        tile: |
          o > o <
          ^   v
          o < o >
          v   ^
  ice:
    title: Ice model
    definition: {geometry: square, orientation: {rule: ice, sampler: potts}}
  random_diode:
    title: Random diode
    definition: {geometry: square, orientation: {rule: random}}
  manhattan_sites:
    title: Manhattan sites
    simulated: false  # the paper infers its threshold from the L-lattice's, and leaves it out of the averages
    definition: {geometry: square, percolation: site, orientation: {rule: pattern, tile: *manhattan}}

# The largest L of each experiment, and the samples there if the paper gives their number.
sampling:
  thresholds: {size: 1024, samples: 1000000}
  clusters: {size: 1024, samples: 1000000}
  growth: {size: 16384}
  sweep: {size: 256}
  hulls: {size: 2048}

# Each entry is set beside our estimate of the same quantity and method; lattice `all` is the average.
# `also` names other methods of ours, which are set beside the same number.
# `error` stands in where none is printed: by default it is half a unit of the last digit.
values:
  - {quantity: p_c, method: out_component, source: Sec. IV A, also: [best, all_sizes, duality, winding],
     printed: {manhattan: 0.6971571(5), l_lattice: 0.7401931(10), ice: 0.708834(1), manhattan_sites: 0.7401931(10)}}
  - {quantity: p_c, method: best, source: Sec. IV A, printed: {random_diode: "1"}, error: 0}
  - {quantity: p_c, method: p_av_any, source: Table I,
     printed: {manhattan: 0.697193(15), l_lattice: 0.740227(11), ice: 0.708852(2)}}
  - {quantity: p_c, method: p_av_one, source: Table I,
     printed: {manhattan: 0.697187(12), l_lattice: 0.740219(8), ice: 0.708844(6)}}
  - {quantity: p_c, method: p_av_both, source: Table I,
     printed: {manhattan: 0.697181(9), l_lattice: 0.740211(5), ice: 0.708839(6)}}
  - {quantity: p_c, method: cell_any, source: Table I,
     printed: {manhattan: 0.697158(4), l_lattice: 0.740191(7), ice: 0.708835(8)}}
  - {quantity: p_c, method: cell_one, source: Table I,
     printed: {manhattan: 0.697160(2), l_lattice: 0.740194(7), ice: 0.708839(5)}}
  - {quantity: p_c, method: cell_both, source: Table I,
     printed: {manhattan: 0.697162(4), l_lattice: 0.740196(8), ice: 0.708839(8)}}
  - {quantity: p_c, method: cell, source: Table I,
     printed: {manhattan: 0.697160(2), l_lattice: 0.740193(4), ice: 0.708838(4)}}

  - {quantity: R_any, method: best, source: Table II, also: [at_p_c, all_sizes, winding],
     printed: {manhattan: 0.86122(7), l_lattice: 0.86114(21), ice: 0.86105(11), random_diode: 0.86145(26),
               all: 0.86118(6)}}
  - {quantity: R_one, method: best, source: Table II, also: [at_p_c, all_sizes, winding],
     printed: {manhattan: 0.75001(9), l_lattice: 0.74990(25), ice: 0.74977(18), random_diode: 0.75034(19),
               all: 0.75001(7)}}
  - {quantity: R_both, method: best, source: Table II, also: [at_p_c, all_sizes, winding],
     printed: {manhattan: 0.63880(16), l_lattice: 0.63864(31), ice: 0.63849(25), random_diode: 0.63924(17),
               all: 0.63889(10)}}

  # Table III gives an error only for the plain mean of its four rows, which implies twice that for one row.
  - {quantity: beta, method: best, source: Table III, also: [from_beta], error: 0.0006,
     printed: {manhattan: "0.2623", l_lattice: "0.2618", ice: "0.2611", random_diode: "0.2621"}}
  - {quantity: beta, method: best, source: Table III, also: [from_beta], printed: {all: 0.2618(3)}}
  - {quantity: gamma, method: best, source: Table III, also: [from_gamma], error: 0.0008,
     printed: {manhattan: "2.1417", l_lattice: "2.1430", ice: "2.1429", random_diode: "2.1414"}}
  - {quantity: gamma, method: best, source: Table III, also: [from_gamma], printed: {all: 2.1423(4)}}

  - {quantity: nu, method: hyperscaling, source: Sec. IV C, printed: {all: 1.3330(3)}}
  - {quantity: d_f, method: from_beta, source: Sec. IV C, printed: {all: 1.8036(2)}}
  - {quantity: d_f, method: from_gamma, source: Sec. IV C, printed: {all: 1.8033(2)}}
  - {quantity: d_f, method: best, source: Sec. IV C, also: [all_sizes, arms], printed: {all: 1.8035(1)}}
  - {quantity: tau, method: best, source: Sec. IV C, printed: {all: "2.11"}}
  # The paper names no lattice for its hulls. Its seed site picks clusters in proportion to their size.
  - {quantity: d_h, method: by_size, source: Sec. IV D, also: [best, all_sizes], printed: {manhattan: 1.3331(2)}}

# Other values that the paper's text holds its results against. Ours is the average over its lattices.
# `paper` is what the paper concludes, and `macro` names the test's z in macros.tex.
# Those with a macro are the conjectures, which each planar lattice is also tested against.
hypotheses:
  - {quantity: R_one, printed: 3/4, claim: Conjectured exact value, paper: compatible, macro: ThreeQuarters}
  - {quantity: d_h, printed: 4/3, claim: Conjectured exact value, paper: compatible, macro: FourThirds}
  - {quantity: nu, method: width, printed: 4/3, claim: Assumed in the fits, paper: compatible}
  - {quantity: beta, printed: 5/18, claim: Conjecture of de Noronha et al., paper: excluded, macro: FiveEighteenths}
  - {quantity: d_f, printed: 43/24, claim: Conjecture of de Noronha et al., paper: excluded}
  - {quantity: d_f, printed: 1.8041(3), claim: Wang and Li, paper: slightly higher}
  - {quantity: beta, printed: 5/36, claim: Ordinary percolation, paper: excluded}
  - {quantity: gamma, printed: 43/18, claim: Ordinary percolation, paper: excluded}
  - {quantity: d_h, printed: 7/4, claim: Ordinary percolation, paper: excluded}
  - {quantity: d_f, printed: "1.8405", claim: Directed percolation, paper: excluded}
  - {quantity: d_f, printed: "1.6433", claim: Backbone of ordinary percolation, paper: excluded}
  - {quantity: d_f, printed: "1.82", claim: Invasion percolation with trapping, paper: excluded}
  - {quantity: R_any, printed: 0.86117(6), claim: "Average in the text, which is not that of Table II"}
  - {quantity: R_both, printed: 0.63867(11), claim: "Average in the text, which is not that of Table II"}

# The last row of Table II: Pinson's values for the square torus.
ordinary_wrapping: {R_any: "0.69047373", R_one: "0.52105829", R_both: "0.35164286"}

# By class and dimension, for the universality verdict. The planar strong class has the paper's averages.
classes:
  ordinary:
    2: {d_f: 91/48, nu: 4/3, d_h: 7/4}
    3: {d_f: 2.52295(15), nu: 0.8762(12)}
    4: {d_f: 3.0446(7), nu: 0.6845(23)}  # this and the next: Zhang, Hou, Fang, Hu and Deng, arXiv:2004.11289
    5: {d_f: 3.5260(14), nu: 0.5737(33)}
  strong:
    2: {d_f: 1.8035(1), nu: 4/3, R_any: 0.86118(6), R_one: 0.75001(7), R_both: 0.63889(10), d_h: 1.3331(2)}

# All that the paper's text gives of the earlier work in its Fig. 11. 1.803(2) stands for "1.801 to 1.805".
earlier_d_f:
  - {authors: Wang and Li, printed: 1.8041(3)}
  - {authors: de Noronha et al., printed: 1.803(2), is_range: true}
