"""The paper's figures and two more, each as a PNG and a CSV of its points."""
