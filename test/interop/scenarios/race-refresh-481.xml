<?xml version="1.0" encoding="UTF-8"?>
<!-- Run for two calls: each subscription is granted 2 s, and its refresh gets 481. -->
<scenario name="race-refresh-481">
  <recv request="SUBSCRIBE" rrs="true">
    <action>
      <ereg regexp=".*" search_in="hdr" header="From:" assign_to="watcher"/>
      <ereg regexp=".*" search_in="hdr" header="To:" assign_to="target"/>
      <ereg regexp="^ *message-summary$" search_in="hdr" header="Event:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_Record-Route:]
      [last_From:]
      [last_To:];tag=[pid]
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:notifier@[local_ip]:[local_port]>
      Expires: 2
      Content-Length: [len]
    ]]>
  </send>
  <send retrans="500">
    <![CDATA[
      NOTIFY [next_url] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
      [routes]
      From: [$target];tag=[pid]
      To: [$watcher]
      Call-ID: [call_id]
      CSeq: 1 NOTIFY
      Max-Forwards: 70
      Contact: <sip:notifier@[local_ip]:[local_port]>
      Event: message-summary
      Subscription-State: active;expires=2
      Content-Type: application/simple-message-summary
      Content-Length: [len]

      Messages-Waiting: yes
      Voice-Message: [call_number]/0
    ]]>
  </send>
  <recv response="200"/>
  <recv request="SUBSCRIBE">
    <action>
      <ereg regexp="tag=" search_in="hdr" header="To:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 481 Subscription Does Not Exist
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:notifier@[local_ip]:[local_port]>
      Content-Length: [len]
    ]]>
  </send>
  <Reference variables="checked,watcher,target"/>
</scenario>
