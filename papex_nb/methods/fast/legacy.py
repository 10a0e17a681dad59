class Legacy:
    pass
