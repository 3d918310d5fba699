# data=folder knows this layout by itself.
defaults: [folder]
