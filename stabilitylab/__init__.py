"""Will this estimator survive in this arithmetic?"""
