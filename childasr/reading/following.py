"""The former path of `childasr.model.alignment.following.follow`."""

from childasr.model.alignment.following import follow as follow
