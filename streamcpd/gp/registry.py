"""Kernels by name. A new kernel needs one line in `KERNELS`."""

KERNELS = {
    "rbf": "streamcpd.gp.kernels.decaying:RBF",
    "matern12": "streamcpd.gp.kernels.decaying:Matern12",
    "matern32": "streamcpd.gp.kernels.decaying:Matern32",
    "matern52": "streamcpd.gp.kernels.decaying:Matern52",
    "rq": "streamcpd.gp.kernels.decaying:RationalQuadratic",
    "periodic": "streamcpd.gp.kernels.periodic:Periodic",
    "cosine": "streamcpd.gp.kernels.periodic:Cosine",
    "linear": "streamcpd.gp.kernels.linear:Linear",
    "constant": "streamcpd.gp.kernels.linear:Constant",
    "spectral": "streamcpd.gp.kernels.periodic:Spectral",
    "sm": "streamcpd.gp.kernels.periodic:spectral_mixture",
}
