"""Multi-view multicast: its clients, its plan, and the score of what each class got."""
