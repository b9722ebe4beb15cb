"""The interleaved and speculative modes, which evaluate later generations early."""
