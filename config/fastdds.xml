<?xml version="1.0" encoding="UTF-8"?>
<!-- Room for an event camera's bursts. Give it to the driver as well as to the nodes: see docs/robots.md.
     It adds no network transport and no peer, so limits on discovery stay in force. -->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <transport_descriptors>
      <transport_descriptor>
        <transport_id>large_shared_memory</transport_id>
        <type>SHM</type>
        <maxMessageSize>4194304</maxMessageSize>
        <segment_size>33554432</segment_size>
        <port_queue_capacity>4096</port_queue_capacity>
      </transport_descriptor>
    </transport_descriptors>
    <participant profile_name="event_camera" is_default_profile="true">
      <rtps>
        <userTransports>
          <transport_id>large_shared_memory</transport_id>
        </userTransports>
        <sendSocketBufferSize>4194304</sendSocketBufferSize>
        <listenSocketBufferSize>4194304</listenSocketBufferSize>
      </rtps>
    </participant>
  </profiles>
</dds>
