from stereolink import Policy


class Early(Policy):
    """Saves its repair for the first half of each GOP, where a loss reaches furthest."""

    needs = "nothing"
    needs_residual_loss = False

    def __init__(self, budget):
        super().__init__(budget)
        self.credit_bytes = 0.0

    def choose(self, picture, menu):
        self.credit_bytes += picture.earned_bytes or self.budget.overhead * picture.size_bytes
        early = picture.remaining >= self.budget.gop / 2
        affordable = [option for option in menu[:-1] if option.repair_bytes <= self.credit_bytes]
        choice = affordable[-1] if early and affordable else menu[0]
        self.credit_bytes -= choice.repair_bytes
        return choice
