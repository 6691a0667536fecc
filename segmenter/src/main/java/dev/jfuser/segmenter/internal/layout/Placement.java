package dev.jfuser.segmenter.internal.layout;

/** The orders in which a node reads its operands and gives its result. */
record Placement(AxisOrder operands, AxisOrder result) {}
