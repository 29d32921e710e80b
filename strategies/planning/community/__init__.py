"""An energy community: members that share electricity through the public grid."""
