"""Published summary counts, and what other software makes of them.

Hares: Burnham and Cushwa, and deer mice: Reid, both in Otis et al. (1978). Cottontails: Edwards and
Eberhardt (1967). Taxicabs: Carothers (1973). HIV in Rome: Abeni et al. (1994). Trout: Dahl, in
Ricker (1975).
"""

RCAPTURE = "Rcapture 1.4-4"

# fmt: off
# file: (caught, new, animals caught 1, 2, ... times)
COUNTS = {
    "hare.csv": (
        [16, 28, 20, 26, 23, 32],
        [16, 24, 9, 9, 6, 4],
        [25, 22, 13, 5, 1, 2],
    ),
    "cottontail.csv": (
        [9, 8, 9, 14, 8, 5, 18, 11, 4, 3, 16, 5, 2, 7, 9, 0, 4, 10],
        [9, 6, 3, 11, 4, 1, 10, 7, 1, 1, 9, 0, 1, 5, 6, 0, 0, 2],
        [43, 16, 8, 6, 0, 2, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
    ),
    "deermice_vgam.csv": (
        [15, 20, 16, 19, 25, 25],
        [15, 8, 6, 3, 3, 3],
        [9, 6, 7, 6, 6, 4],
    ),
    "taxicab_frequencies.csv": (
        None,
        None,
        [142, 81, 49, 7, 3, 1, 0, 0, 0, 0],
    ),
    "hiv_rome.csv": (
        [466, 630, 693, 236],
        [466, 593, 632, 205],
        [1774, 115, 7, 0],
    ),
    "rodli_trout_2sample.csv": (
        [109, 177],
        [109, 120],
        [172, 57],
    ),
}

# (file, model, likelihood, estimate, SE, profile interval, origin)
MLES = [
    ('hare.csv', 'M0', 'conditional', 75.4336, 3.455, None, RCAPTURE),
    ('hare.csv', 'Mt', 'conditional', 75.0662, 3.3523, None, RCAPTURE),
    ('hare.csv', 'Mb', 'conditional', 81.1461, 8.2615, None, RCAPTURE),
    ('hare.csv', 'M0', 'full', 74.7022, None, [69.4721, 82.9902], RCAPTURE),
    ('hare.csv', 'Mt', 'full', 74.3379, None, [69.2878, 82.3957], RCAPTURE),
    ('hare.csv', 'M0', 'full', 74.7022, 3.3735, None, 'secr 5.4.1'),
    ('hare.csv', 'Mb', 'full', 79.0577, 7.282, None, 'secr 5.4.1'),
    ('hare.csv', 'Mt', 'full', 74.3379, 3.2713, None, 'secr 5.4.1'),
    ('cottontail.csv', 'M0', 'conditional', 97.1593, 6.9679, None, RCAPTURE),
    ('cottontail.csv', 'M0', 'full', 96.2588, None, [85.1734, 112.7366], RCAPTURE),
    ('cottontail.csv', 'Mt', 'conditional', 95.9719, None, None, 'estimating equation'),
    ('cottontail.csv', 'Mt', 'full', 95.0781, None, None, 'direct maximisation'),
    ('cottontail.csv', 'M0', 'full', 96.2588, 6.8461, None, 'secr 5.4.1'),
    ('cottontail.csv', 'Mb', 'full', 93.8919, 10.7838, None, 'secr 5.4.1'),
    ('deermice_vgam.csv', 'M0', 'conditional', 38.4713, 0.7204, None, RCAPTURE),
    ('deermice_vgam.csv', 'Mt', 'conditional', 38.4026, 0.6635, None, RCAPTURE),
    ('deermice_vgam.csv', 'Mb', 'conditional', 42.2557, 3.7539, None, RCAPTURE),
    ('deermice_vgam.csv', 'M0', 'full', 38.0, None, [38, 39.961], RCAPTURE),
    ('deermice_vgam.csv', 'Mt', 'full', 38.0, None, [38, 39.7806], RCAPTURE),
    ('deermice_vgam.csv', 'M0', 'full', 38.0, 0.6855, None, 'secr 5.4.1'),
    ('deermice_vgam.csv', 'Mb', 'full', 40.8295, 3.0518, None, 'secr 5.4.1'),
    ('deermice_vgam.csv', 'Mt', 'full', 38.0, 0.6337, None, 'secr 5.4.1'),
    ('taxicab_frequencies.csv', 'M0', 'conditional', 369.0844, 14.6466, None, RCAPTURE),
    ('taxicab_frequencies.csv', 'M0', 'full', 368.126, None, [342.3677, 399.9504], RCAPTURE),
    ('taxicab_frequencies.csv', 'M0', 'full', 368.1283, 14.5736, None, 'secr 5.4.1'),
    ('hiv_rome.csv', 'M0', 'conditional', 11576.7002, 946.0681, None, RCAPTURE),
    ('hiv_rome.csv', 'Mt', 'conditional', 11124.5785, 904.752, None, RCAPTURE),
    ('hiv_rome.csv', 'Mb', 'conditional', 4045.9033, 386.9258, None, RCAPTURE),
    ('hiv_rome.csv', 'M0', 'full', 11569.1287, None, [9911.358, 13657.4444], RCAPTURE),
    ('hiv_rome.csv', 'Mt', 'full', 11117.0189, None, [9531.7355, 13114.1226], RCAPTURE),
    ('hiv_rome.csv', 'M0', 'full', 11569.1328, 945.1026, None, 'secr 5.4.1'),
    ('hiv_rome.csv', 'Mb', 'full', 4029.6717, 382.6863, None, 'secr 5.4.1'),
    ('hiv_rome.csv', 'Mt', 'full', 11117.0292, 903.7907, None, 'secr 5.4.1'),
    ('rodli_trout_2sample.csv', 'M0', 'conditional', 358.7544, 28.5773, None, RCAPTURE),
    ('rodli_trout_2sample.csv', 'Mt', 'conditional', 338.4737, 25.4964, None, RCAPTURE),
    ('rodli_trout_2sample.csv', 'M0', 'full', 356.7431, None, [310.2516, 424.0726], RCAPTURE),
    ('rodli_trout_2sample.csv', 'Mt', 'full', 336.4617, None, [295.2256, 396.6799], RCAPTURE),
    ('rodli_trout_2sample.csv', 'M0', 'full', 356.7467, 28.2321, None, 'secr 5.4.1'),
    ('rodli_trout_2sample.csv', 'Mt', 'full', 336.4659, 25.1514, None, 'secr 5.4.1'),
]

# file: Mh logit-normal, conditional (2,001-point quadrature); Mh beta, full (secr 5.4.1)
MH = {
    "hare.csv": (91.711, 90.8169),
    "cottontail.csv": (160.75, 252.6854),
    "deermice_vgam.csv": (47.011, 44.8717),
    "taxicab_frequencies.csv": (391.995, 391.2504),
    "hiv_rome.csv": (22133.8, None),
}

# (file, method, estimate, SE, interval), from secr 5.4.1 and FSA 0.10.0
CLASSICAL = [
    ('hare.csv', 'jackknife', 87.3166, 6.755, [77.9267, 105.5884]),
    ('hare.csv', 'chao', 82.2045, 7.4605, [73.3988, 105.3731]),
    ('hare.csv', 'sample-coverage', 89.4275, 8.8518, [77.8422, 114.6499]),
    ('hare.csv', 'schnabel', 76.6753, None, None),
    ('hare.csv', 'schumacher-eschmeyer', 75.3434, None, None),
    ('cottontail.csv', 'jackknife', 143.8743, 21.2424, [113.2825, 199.5678]),
    ('cottontail.csv', 'chao', 133.7812, 24.0213, [102.4195, 202.3716]),
    ('cottontail.csv', 'sample-coverage', 138.8914, 22.0546, [108.2631, 198.5962]),
    ('cottontail.csv', 'schnabel', 86.1061, None, None),
    ('cottontail.csv', 'schumacher-eschmeyer', 96.8521, None, None),
    ('deermice_vgam.csv', 'jackknife', 43.6293, 4.0481, [39.5882, 57.9529]),
    ('deermice_vgam.csv', 'chao', 44.75, 5.8816, [39.5472, 67.4484]),
    ('deermice_vgam.csv', 'sample-coverage', 43.6366, 3.7683, [39.7125, 56.5527]),
    ('taxicab_frequencies.csv', 'jackknife', 471.2959, 36.3202, [412.4644, 556.8615]),
    ('taxicab_frequencies.csv', 'chao', 407.4691, 27.4253, [364.2322, 473.7196]),
    ('hiv_rome.csv', 'jackknife', 4489.9564, 81.3932, [4335.272, 4654.4499]),
    ('hiv_rome.csv', 'chao', 15578.9391, 1436.6127, [13040.3319, 18695.8248]),
    ('hiv_rome.csv', 'sample-coverage', 21165.5841, 1973.941, [17668.6355, 25437.8407]),
    ('rodli_trout_2sample.csv', 'petersen', 338.4737, None, None),
    ('rodli_trout_2sample.csv', 'chapman', 336.5862, 24.811, None),
]
