defaults:
  - default

template: |
  usage: childasr run [experiment=NAME] [data=NAME] [data.root=DIR] [KEY=VALUE ...] [-m]

  Train the experiment's systems, tune them on dev, test them, and write it all to outputs/.
  With -m, KEY=A,B runs one job for each value and compares them. --hydra-help has Hydra's flags.

  == Choices ==
  $APP_CONFIG_GROUPS
  == Settings ==
  $CONFIG
