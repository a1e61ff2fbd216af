"""Games, their spaces, the `Policy` protocol, and adapters for PettingZoo and Gymnasium."""
