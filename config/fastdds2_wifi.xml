<?xml version="1.0" encoding="UTF-8"?>
<!--
  Fast DDS 2 (Humble, Jazzy) on a link that loses packets. On every machine of the fleet:
    export FASTRTPS_DEFAULT_PROFILES_FILE=/path/to/fastdds2_wifi.xml
-->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <!-- DDS can repair its own fragments one by one; one lost IP fragment costs the datagram. -->
    <transport_descriptor>
      <transport_id>unfragmented_udp</transport_id>
      <type>UDPv4</type>
      <maxMessageSize>1400</maxMessageSize>
    </transport_descriptor>
  </transport_descriptors>

  <participant profile_name="wifi" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>unfragmented_udp</transport_id>
      </userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
    </rtps>
  </participant>

  <!-- A lost message is noticed at the writer's next heartbeat, by default after 3 s. -->
  <data_writer profile_name="wifi_writer" is_default_profile="true">
    <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
    <times>
      <heartbeatPeriod>
        <sec>0</sec>
        <nanosec>100000000</nanosec>
      </heartbeatPeriod>
    </times>
  </data_writer>
</profiles>
