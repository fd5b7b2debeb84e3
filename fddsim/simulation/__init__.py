"""One trial: the draws that schemes share, the stages in turn, and the scores."""
