# This module is for cimport only.
