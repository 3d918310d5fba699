"""The stages that train and adapt a GMM-HMM."""
