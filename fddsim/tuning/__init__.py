"""Finding each scheme's best setting: the candidates, their race, and the config of the winners."""
