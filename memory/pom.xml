<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>dev.jfuser</groupId>
    <artifactId>jfuser-parent</artifactId>
    <version>0.1.0</version>
  </parent>
  <artifactId>jfuser-memory</artifactId>
  <description>Native memory: the allocator, the pool, hazard slots and the collector.</description>

  <properties>
    <javadoc.excludedPackages>none</javadoc.excludedPackages>
  </properties>
</project>
