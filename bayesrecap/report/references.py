"""The works that a Methods paragraph may cite, by the words that cite them."""

_REFERENCES = {
    "Borchers and Efford 2008": "Borchers, D. L. and Efford, M. G. (2008). Spatially explicit "
    "maximum likelihood methods for capture-recapture studies. Biometrics 64, 377-385.",
    "Brooks et al. 2000": "Brooks, S. P., Catchpole, E. A. and Morgan, B. J. T. (2000). Bayesian "
    "animal survival estimation. Statistical Science 15, 357-376.",
    "Buckland et al. 1997": "Buckland, S. T., Burnham, K. P. and Augustin, N. H. (1997). Model "
    "selection: an integral part of inference. Biometrics 53, 603-618.",
    "Burnham and Anderson 2002": "Burnham, K. P. and Anderson, D. R. (2002). Model Selection and "
    "Multimodel Inference, second edition. Springer.",
    "Burnham and Overton 1978": "Burnham, K. P. and Overton, W. S. (1978). Estimation of the size "
    "of a closed population when capture probabilities vary among animals. Biometrika 65, 625-633.",
    "Carle and Strub 1978": "Carle, F. L. and Strub, M. R. (1978). A new method for estimating "
    "population size from removal data. Biometrics 34, 621-630.",
    "Chan et al. 2021": "Chan, L., Silverman, B. W. and Vincent, K. (2021). Multiple systems "
    "estimation for sparse capture data: inferential challenges when there are nonoverlapping "
    "lists. Journal of the American Statistical Association 116, 1297-1306.",
    "Chao 1987": "Chao, A. (1987). Estimating the population size for capture-recapture data with "
    "unequal catchability. Biometrics 43, 783-791.",
    "Cormack 1992": "Cormack, R. M. (1992). Interval estimation for mark-recapture studies of "
    "closed populations. Biometrics 48, 567-576.",
    "Efford and Boulanger 2019": "Efford, M. G. and Boulanger, J. (2019). Fast evaluation of study "
    "designs for spatially explicit capture-recapture. Methods in Ecology and Evolution 10, "
    "1529-1535.",
    "Fienberg 1972": "Fienberg, S. E. (1972). The multiple recapture census for closed populations "
    "and incomplete 2^k contingency tables. Biometrika 59, 591-603.",
    "Hoeting et al. 1999": "Hoeting, J. A., Madigan, D., Raftery, A. E. and Volinsky, C. T. "
    "(1999). Bayesian model averaging: a tutorial. Statistical Science 14, 382-417.",
    "Huggins 1989": "Huggins, R. M. (1989). On the statistical analysis of capture experiments. "
    "Biometrika 76, 133-140.",
    "Jolly 1965": "Jolly, G. M. (1965). Explicit estimates from capture-recapture data with both "
    "death and immigration: stochastic model. Biometrika 52, 225-247.",
    "Kendall et al. 1997": "Kendall, W. L., Nichols, J. D. and Hines, J. E. (1997). Estimating "
    "temporary emigration using capture-recapture data with Pollock's robust design. Ecology 78, "
    "563-578.",
    "Lebreton et al. 1992": "Lebreton, J.-D., Burnham, K. P., Clobert, J. and Anderson, D. R. "
    "(1992). Modeling survival and testing biological hypotheses using marked animals. Ecological "
    "Monographs 62, 67-118.",
    "Otis et al. 1978": "Otis, D. L., Burnham, K. P., White, G. C. and Anderson, D. R. (1978). "
    "Statistical inference from capture data on closed animal populations. Wildlife Monographs 62.",
    "Pledger 2000": "Pledger, S. (2000). Unified maximum likelihood estimates for closed "
    "capture-recapture models using mixtures. Biometrics 56, 434-442.",
    "Pradel et al. 2005": "Pradel, R., Gimenez, O. and Lebreton, J.-D. (2005). Principles and "
    "interest of GOF tests for multistate capture-recapture models. Animal Biodiversity and "
    "Conservation 28, 189-204.",
    "Schwarz and Arnason 1996": "Schwarz, C. J. and Arnason, A. N. (1996). A general methodology "
    "for the analysis of capture-recapture experiments in open populations. Biometrics 52, "
    "860-873.",
    "Seber 1982": "Seber, G. A. F. (1982). The Estimation of Animal Abundance and Related "
    "Parameters, second edition. Griffin, London.",
    "White et al. 1982": "White, G. C., Anderson, D. R., Burnham, K. P. and Otis, D. L. (1982). "
    "Capture-Recapture and Removal Methods for Sampling Closed Populations. Los Alamos National "
    "Laboratory.",
    "Wileyto 1994": "Wileyto, E. P. (1994). Markov-recapture population estimates. Conference on "
    "Applied Statistics in Agriculture. https://doi.org/10.4148/2475-7772.1355",
    "Xia and Boonstra 1992": "Xia, X. and Boonstra, R. (1992). Measuring temporal variability of "
    "population density: a critique. American Naturalist 140, 883-892.",
    "Zippin 1956": "Zippin, C. (1956). An evaluation of the removal method of estimating animal "
    "populations. Biometrics 12, 163-189.",
}


def cited_in(text: str) -> list[str]:
    """The full reference of each work that the text cites, in alphabetical order."""
    return [reference for citation, reference in _REFERENCES.items() if citation in text]
