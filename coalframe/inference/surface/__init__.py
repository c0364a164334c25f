"""The likelihood over a grid."""
