name: spectral
order: 2  # how many frames back each spatial frequency looks: 1 or 2
