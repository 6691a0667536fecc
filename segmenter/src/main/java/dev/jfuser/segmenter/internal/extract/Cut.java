package dev.jfuser.segmenter.internal.extract;

/** Why a value that an earlier kernel computes passes through memory. */
public record Cut(String value, String reason) {}
